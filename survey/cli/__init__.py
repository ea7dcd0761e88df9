"""The `emsurvey` command, one module a subcommand. Each imports its heavy parts when run."""
