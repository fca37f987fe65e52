"""A PostgreSQL URL, read without ever quoting it: a malformed one may hold its password anywhere."""

import re
from urllib.parse import unquote

from benchtest.errors import InputError

_URL = re.compile(
    r"""postgres(ql)?(\+\w+)?://
    ((?P<user>[^:/?]*)(:(?P<password>.*))?@)?  # to the last @, so that a password may hold any character
    (\[(?P<ipv6>[\da-f:.]+)\]|(?P<host>[\w.%-]*))
    (:(?P<port>[0-9]{1,5}))?
    (/(?P<dbname>[^@?=:]*))?""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_OPTIONS = (
    "application_name|channel_binding|connect_timeout|dbname|gssencmode|host|hostaddr|keepalives|"
    "keepalives_count|keepalives_idle|keepalives_interval|krbsrvname|options|passfile|password|port|"
    "require_auth|service|sslcert|sslcrl|sslkey|sslmode|sslpassword|sslrootcert|target_session_attrs|"
    "tcp_user_timeout|user"
)
_MALFORMED = (
    "The database URL is not understood. It is not shown, since it may hold a password. Write it as "
    "postgresql://USER@HOST:PORT/DATABASE, with libpq's options after a ?, and put the password in "
    "PGPASSWORD or the password file."
)


def parse(url: str) -> dict[str, str]:
    """libpq's connection parameters."""
    head, *query = re.split(rf"\?(?=(?:{_OPTIONS})=)", url.strip(), maxsplit=1)
    match = _URL.fullmatch(head)
    options = [option.partition("=")[::2] for option in query[0].split("&")] if query else []
    # In `host:5432/db?typo=1&password=a@b`, the end of the password would pass for the host.
    if not match or re.search(r"[?&;]\w*password=", head, re.IGNORECASE):
        raise InputError(_MALFORMED)
    given = match.groupdict()
    given["host"] = given.pop("ipv6") or given["host"]
    found = {}
    for name, value in (*given.items(), *options):
        text = unquote(value or "", errors="surrogateescape")
        misplaced = "password" not in name and "password=" in text.lower()
        if misplaced or name not in _OPTIONS.split("|") or re.search("[\0\ud800-\udfff]", text):
            raise InputError(_MALFORMED)
        if text:
            found[name] = text
    if not re.fullmatch("[0-9]{1,5}", port := found.get("port", "5432")) or not 0 < int(port) < 65536:
        raise InputError(_MALFORMED)
    return found


def shown(parameters: dict[str, str]) -> str:
    user, host, port, name = (parameters.get(key, "") for key in ("user", "host", "port", "dbname"))
    host = f"[{host}]" if ":" in host else host
    return f"postgresql://{user and user + '@'}{host}{port and ':' + port}/{name}"
