import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` searches the working directory first, where a user's file could hide our
    # `bidders`. The `ibea` script does not. In a checkout, workers need it to find this package.
    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parents[1]:
        sys.path.append(sys.path.pop(0))

    from .cli.main import main

    main()
