# What .ci/versions and .ci/compilers share. They source it from the top of the checkout.

unset PYTHONPATH  # the installed wheel is what is tested
unset CI          # PyTorch is absent, so its tests must be allowed to skip

if [ -z "${WORK:-}" ]; then
    WORK=$(mktemp -d)
    trap 'rm -rf "$WORK"' EXIT
fi
WORK=$(realpath -m "$WORK")

# fetch_python FOLDER VERSION [arguments for micromamba]
fetch_python() {
    [ -e "$1/bin/python$2" ] ||
        micromamba create --quiet --yes --prefix "$1" --override-channels --channel conda-forge \
            "python=$2" "${@:3}"
}

# make_environment FOLDER VERSION: a virtual environment in FOLDER/venv.
make_environment() {
    fetch_python "$1/python" "$2"
    [ -d "$1/venv" ] || uv venv --quiet --python "$1/python/bin/python$2" "$1/venv"
}

# build_wheel FOLDER [arguments for uv build]: leaves it in FOLDER/wheel. The build tools go in
# FOLDER/venv, since in an isolated build their paths would change, and everything be rebuilt.
build_wheel() {
    local python=$1/venv/bin/python compiler
    compiler=$(basename "${CXX:-c++}")
    "$python" -c "import tomllib
print(*tomllib.load(open('pyproject.toml', 'rb'))['build-system']['requires'], sep='\n')" |
        uv pip install --quiet --python "$python" --requirement -
    uv pip install --quiet --python "$python" --resolution highest cmake ninja
    rm -rf "$1/wheel"
    PATH=$1/venv/bin:$PATH uv build --python "$python" --wheel --no-build-isolation \
        --out-dir "$1/wheel" -Cbuild-dir="$1/build-$compiler" "${@:2}"
}
