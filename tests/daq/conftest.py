from tests.support.wired import workbench  # noqa: F401
