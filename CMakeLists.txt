cmake_minimum_required(VERSION 3.21...4.0)
project(fastdigsp LANGUAGES CXX)

option(FASTDIGSP_OPENMP "Use OpenMP if the compiler has it" ON)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
# Hidden symbols keep one instruction set's inline functions out of another's module.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
if(FASTDIGSP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

set(kernels ${CMAKE_CURRENT_SOURCE_DIR}/src/kernels)
file(GLOB declarations CONFIGURE_DEPENDS ${kernels}/*.pxd)

# Builds src/kernels/<source>.pyx as fastdigsp._kernels.<module>; further arguments are flags.
function(add_kernel module source)
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/${module}.cpp)
  add_custom_command(
    OUTPUT ${generated}
    COMMAND Python::Interpreter -m cython --cplus -3 -I ${kernels}
            -X boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False
            --module-name fastdigsp._kernels.${module} ${kernels}/${source}.pyx -o ${generated}
    DEPENDS ${kernels}/${source}.pyx ${declarations}
    VERBATIM)
  python_add_library(${module} MODULE WITH_SOABI ${generated})
  target_include_directories(${module} PRIVATE ${kernels})
  target_compile_options(${module} PRIVATE ${ARGN})
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${module} PRIVATE OpenMP::OpenMP_CXX)
  endif()
  install(TARGETS ${module} DESTINATION fastdigsp/_kernels)
endfunction()

add_kernel(_runtime runtime)
add_kernel(_flows flows)
add_kernel(_ordering ordering)
add_kernel(_scanner scanner)
add_kernel(_tiling tiling)

# The hot sources are built once for each instruction set; further arguments are its flags.
function(add_build name)
  foreach(source program stiefel variation)
    add_kernel(_${source}_${name} ${source} ${ARGN})
  endforeach()
endfunction()

add_build(baseline)

# Ask the compiler what it targets: the host's name misleads in cross and universal builds.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" FASTDIGSP_X86_64)
if(FASTDIGSP_X86_64 AND MSVC)
  add_build(avx2 /arch:AVX2)
  add_build(avx512 /arch:AVX512)
elseif(FASTDIGSP_X86_64)
  set(avx2 -mavx2 -mfma -mbmi2 -ffp-contract=fast)
  add_build(avx2 ${avx2})
  add_build(avx512 ${avx2} -mavx512f -mavx512vl -mavx512dq -mavx512bw
            -mprefer-vector-width=512)
endif()
