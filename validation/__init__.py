"""The figures of docs/validation.md, measured on real cases: `make validate`."""
