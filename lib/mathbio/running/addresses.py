"""Where a copy of the book is published, and the links that follow from that. None is guessed."""

import re
from dataclasses import dataclass
from importlib import metadata
from urllib.parse import quote, urlencode, urlsplit

from mathbio.errors import InputError

NOTEBOOKS = "notebooks"  # the site's folder of runnable copies, and the branch that Colab reads
LATEST = "requirements.txt"  # in that folder, names the present wheel
# What an address may hold and still be safe in HTML, Markdown, BibTeX, Python and a shell.
ADDRESS = re.compile(r"https?://[A-Za-z\d.-]+(:\d+)?(/[\w.~%+-]*)*", re.ASCII)


def version() -> str:
    return metadata.version("mathbio")


def wheel_name() -> str:
    return f"mathbio-{version()}-py3-none-any.whl"


def _checked(option: str, address: str | None) -> str:
    if address is None:
        return ""
    if not ADDRESS.fullmatch(address := address.strip()):
        raise InputError(
            f"{option} must be a plain web address that starts with https://, with no user name, "
            "space, ? or #. Write any other character with %."
        )
    return address.rstrip("/")


@dataclass(frozen=True)
class Addresses:
    """Of the source's `repository`, and of the site itself. Either is "" if it is not known."""

    repository: str = ""
    url: str = ""

    @classmethod
    def checked(cls, repository: str | None, url: str | None) -> "Addresses":
        found = cls(
            _checked("--repository", repository).removesuffix(".git"),
            _checked("--url", url).removesuffix("/index.html"),
        )
        if found._host == "github.com" and found._project.count("/") != 1:
            raise InputError("--repository must have the form https://github.com/OWNER/NAME.")
        return found

    @property
    def _host(self) -> str:
        return (urlsplit(self.repository).hostname or "").removeprefix("www.")

    @property
    def _project(self) -> str:
        return urlsplit(self.repository).path.strip("/")

    @property
    def has_colab(self) -> bool:
        """Colab opens notebooks from GitHub alone, and needs the site for the wheel."""
        return bool(self.url) and self._host == "github.com"

    def on_site(self, path: str) -> str:
        return self.url and f"{self.url}/{quote(path)}"

    def colab(self, name: str) -> str:
        path = f"{self._project}/blob/{NOTEBOOKS}/{quote(name)}.ipynb"
        return f"https://colab.research.google.com/github/{path}" if self.has_colab else ""

    def new_issue(self, title: str, text: str) -> str:
        """A form for a report, filled in. On a host whose form we do not know, the repository."""
        if self._host == "github.com":
            return f"{self.repository}/issues/new?{urlencode({'title': title, 'body': text})}"
        if self._host == "gitlab.com":
            fields = {"issue[title]": title, "issue[description]": text}
            return f"{self.repository}/-/issues/new?{urlencode(fields)}"
        return self.repository
