"""``python -m blockcs``."""

from blockcs.cli import main

if __name__ == "__main__":
    main()
