"""Check that the default install resolves to wheels on each platform that the README names.

pip takes the newest version of a package even if it must build it. So the newest versions
must be those that are found among wheels alone. Nothing is installed.
"""

import sys

from scripts.check_install import CHECKOUT, run

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PLATFORMS = {
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
    "x86_64-pc-windows-msvc": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:-1],
}


def resolved(platform: str, python: str, *options: str) -> set[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--no-header", "--no-annotate"]
    target = ["--python-platform", platform, "--python-version", python]
    return set(run([*command, "--quiet", *target, *options], CHECKOUT).split())


def main() -> None:
    has_failed = False
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            built = resolved(platform, python) - resolved(platform, python, "--only-binary", ":all:")
            outcome = f"pip would build {', '.join(sorted(built))}" if built else "wheels"
            print(f"{platform}, Python {python}: {outcome}", flush=True)
            has_failed |= bool(built)
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
