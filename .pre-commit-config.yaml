# The hooks run the tools of the `lint` extra from the active environment, as .ci/run does.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, pyi]
      - id: cython-lint
        name: cython-lint
        entry: cython-lint
        language: system
        files: \.(pyx|pxd|pxi)$
      - id: import-linter
        name: import-linter
        entry: lint-imports
        language: system
        files: ^(src/fastdigsp/|pyproject\.toml$)
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(src/fastdigsp/|pyproject\.toml$)
        pass_filenames: false
