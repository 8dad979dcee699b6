"""Write new passwords: Redis's users.conf, and a file of environment variables for each role."""

import argparse
import hashlib
import re
import secrets
from pathlib import Path

ROLES = Path(__file__).parent / "redis" / "roles.conf"


def write_secrets(folder: Path, server: str) -> None:
    roles = ROLES.read_text("utf-8")
    passwords = {role: secrets.token_hex(24) for role in re.findall("@([a-z]+)@", roles)}
    variables = {role: f"RTCALC_REDIS=redis://{role}:{word}@{server}\n" for role, word in passwords.items()}
    variables["console"] = variables["operator"] + f"RTCALC_TOKEN={secrets.token_hex(24)}\n"
    folder.mkdir(mode=0o700, parents=True)
    for role, text in variables.items():
        (folder / f"{role}.env").touch(mode=0o600)
        (folder / f"{role}.env").write_text(text, "utf-8")
    for role, word in passwords.items():
        roles = roles.replace(f"@{role}@", f"#{hashlib.sha256(word.encode()).hexdigest()}")
    # It has only hashes, and the server in a container runs as another user.
    (folder / "users.conf").write_text(roles, "utf-8")
    (folder / "users.conf").chmod(0o644)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder")
    parser.add_argument("--server", default="redis:6379", metavar="HOST:PORT", help="as clients reach it")
    given = parser.parse_args()
    try:
        write_secrets(given.folder, given.server)
    except OSError as error:
        parser.error(f"cannot write {error.filename}: {error.strerror}")
