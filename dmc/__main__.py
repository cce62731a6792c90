import os
import sys

if __name__ == "__main__":
    # Python searches the working folder first, where a user's random.py would replace the real one.
    # A checkout of dmc keeps its place, so that the workers import the same dmc.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):
        sys.path.append(sys.path.pop(0))

    from dmc.cli.main import main

    main(prog_name="dmc")
