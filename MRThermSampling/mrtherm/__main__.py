"""`python -m mrtherm`."""

from mrtherm.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
