"""The user's key and the store's address, from where other clients keep them."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from lfi_grid.core.errors import ConfigError
from lfi_grid.fetch.store.catalogue import ADDRESS, SITE
from lfi_grid.io.readers.text import read_text

_OTHER_STORES = re.compile(r"(?:(?:cds|ads)[\w.-]*\.copernicus\.eu|\w*ds\.ecmwf\.int)")
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
HOW_TO_GET_A_KEY = (
    f"Log in at {SITE}/profile, and put a line 'key: TOKEN' with your API token into "
    "~/.ecmwfdatastoresrc or ~/.cdsapirc, or set ECMWF_DATASTORES_KEY."
)


@dataclass(frozen=True)
class Credentials:
    """The store's address, the user's key, and the `origin`: where the key was found."""

    address: str
    key: str = field(repr=False)
    origin: str

    @classmethod
    def find(cls) -> Self:
        """Find the key and address. Of ``~/.cdsapirc`` only the key is used: it fits all stores."""
        ecmwf = _settings_file("ECMWF_DATASTORES_RC_FILE", "~/.ecmwfdatastoresrc")
        cds = _settings_file("CDSAPI_RC", "~/.cdsapirc")
        keys = {
            "ECMWF_DATASTORES_KEY": os.environ.get("ECMWF_DATASTORES_KEY"),
            str(ecmwf): _entry(ecmwf, "key"),
            "CDSAPI_KEY": os.environ.get("CDSAPI_KEY"),
            str(cds): _entry(cds, "key"),
        }
        origin = next((place for place, key in keys.items() if key), None)
        if origin is None:
            raise ConfigError(f"There is no key for the data store. {HOW_TO_GET_A_KEY}")
        if not re.fullmatch(r"[!-~]+", key := str(keys[origin]).strip()):
            raise ConfigError(f"The key in {origin} has spaces or odd letters. {HOW_TO_GET_A_KEY}")
        url = os.environ.get("ECMWF_DATASTORES_URL") or _entry(ecmwf, "url")
        return cls(_address(url), key, origin)

    @property
    def is_local(self) -> bool:
        return urlsplit(self.address).hostname in _LOOPBACK

    def is_store(self, url: str) -> bool:
        """Whether a URL has the store's scheme, host and port."""
        return _site(url) == _site(self.address)

    def hide_key(self, text: object) -> str:
        """Return the text without the key, in case the store or a library has repeated it."""
        return str(text).replace(self.key, "<key>")


def _settings_file(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or default).expanduser()


def _entry(path: Path, name: str) -> str:
    lines = read_text(path) if path.is_file() else ""
    values = re.findall(rf"(?im)^[ \t]*{name}[ \t]*[:=][ \t]*(.*?)[ \t\r]*(?:[ \t]#.*)?$", lines)
    return str(values[-1]).strip("\"'") if values else ""


def _address(given: str) -> str:
    try:
        scheme, host, _ = _site(given := given.strip().rstrip("/"))
    except ValueError:
        scheme = host = ""
    if not given or _OTHER_STORES.fullmatch(host):
        return ADDRESS
    if not host or not (scheme == "https" or (scheme == "http" and host in _LOOPBACK)):
        raise ConfigError(
            "The data store's address must begin with https://, or the key would travel "
            f"unprotected. Correct ECMWF_DATASTORES_URL or ~/.ecmwfdatastoresrc; it is {ADDRESS}"
        )
    return given


def _site(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    default_port = 443 if parts.scheme == "https" else 80
    return parts.scheme, parts.hostname or "", parts.port or default_port
