"""Lets `python -m survey` stand for `emsurvey`."""

from survey.cli.app import main

if __name__ == "__main__":
    main()
