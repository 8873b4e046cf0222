cmake_minimum_required(VERSION 3.21...4.0)
project(fastdigsp LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
# Hidden symbols keep one instruction set's inline functions out of another's module.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)

set(kernels ${CMAKE_CURRENT_SOURCE_DIR}/src/kernels)

# A compiled module is declared by its stub: `_NAME.pyi` is built from src/kernels/*/NAME.pyx, and
# installed beside the stub. `_NAME_baseline.pyi` is built once for each instruction set.
set(door ${CMAKE_CURRENT_SOURCE_DIR}/src/fastdigsp/_kernels)
file(GLOB_RECURSE stubs CONFIGURE_DEPENDS RELATIVE ${door} ${door}/*.pyi)
list(TRANSFORM stubs REPLACE "\\.pyi$" "")

# Builds fastdigsp/_kernels/<path><suffix>; further arguments are flags.
function(add_kernel path suffix)
  cmake_path(GET path FILENAME stem)
  cmake_path(GET path PARENT_PATH package)
  string(SUBSTRING ${stem} 1 -1 source)
  file(GLOB source ${kernels}/*/${source}.pyx)
  cmake_path(GET source PARENT_PATH folder)
  file(GLOB declarations CONFIGURE_DEPENDS ${kernels}/common/*.px[di] ${folder}/*.px[di])
  string(REPLACE "/" "." name ${path}${suffix})
  set(module ${stem}${suffix})
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/${module}.cpp)
  add_custom_command(
    OUTPUT ${generated}
    COMMAND Python::Interpreter -m cython --cplus -3 -I ${kernels}/common
            -X boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False
            --module-name fastdigsp._kernels.${name} ${source} -o ${generated}
    DEPENDS ${source} ${declarations}
    VERBATIM)
  python_add_library(${module} MODULE WITH_SOABI ${generated})
  target_include_directories(${module} PRIVATE ${kernels}/common ${folder})
  target_compile_options(${module} PRIVATE ${ARGN})
  target_link_libraries(${module} PRIVATE Threads::Threads)
  install(TARGETS ${module} DESTINATION fastdigsp/_kernels/${package})
endfunction()

foreach(stub ${stubs})
  if(NOT stub MATCHES "_baseline$")
    add_kernel(${stub} "")
  endif()
endforeach()

# Builds the hot sources for one instruction set; further arguments are its flags.
function(add_build name)
  foreach(stub ${stubs})
    if(stub MATCHES "^(.*)_baseline$")
      add_kernel(${CMAKE_MATCH_1} _${name} ${ARGN})
    endif()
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
