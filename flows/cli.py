"""The released address of the command line, for scripts and installed launchers that name it."""

from pkgutil import resolve_name


def main(arguments: list[str] | None = None) -> None:
    resolve_name("hozen.cli.main:main")(arguments)


if __name__ == "__main__":
    main()
