"""The application. Programs import `survey.api`; every other module is internal."""
