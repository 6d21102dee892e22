"""``python -m snowdrift`` runs the command."""

from _snowdrift_command import main

if __name__ == "__main__":
    main()
