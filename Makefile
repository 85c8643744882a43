.PHONY: check lint docs test fast format

check: lint docs test

lint:
	uv lock --check
	uv run ruff format --check
	uv run ruff check
	uv run mypy
	uv run lint-imports

docs:
	NO_MKDOCS_2_WARNING=1 uv run mkdocs build --strict

test:
	uv run pytest

fast:
	uv run pytest -m "not (slow or spark or s3 or airflow or lakes)"

format:
	uv run ruff check --fix
	uv run ruff format
