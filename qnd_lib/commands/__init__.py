"""The subcommands of ``qnd``: each module defines a Click command called ``command``.

They import the library inside their functions, so that ``qnd --help`` answers at once.
"""
