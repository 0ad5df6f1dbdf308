import sys

from napari_curvden.cli import main

if __name__ == "__main__":
    sys.exit(main())
