"""`python -m hierpd`."""

from hierpd.cli import main

if __name__ == "__main__":
    status = main()
    # Python counts a Ctrl-C that passed through any `exec` as unhandled, and would end by that signal in
    # place of our status. Another `exec` clears the mark.
    exec("")
    raise SystemExit(status)
