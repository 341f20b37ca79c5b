"""`mathbio pack`: notebooks for students in one folder, and their solutions in another."""

from pathlib import Path
from string import Template
from urllib.parse import quote

import nbformat

from mathbio.errors import InputError
from mathbio.running import catalogue, files, own
from mathbio.running.catalogue import Source
from mathbio.running.runnable import relink
from mathbio.teaching import exercises

README = Path(__file__).with_name("templates") / "students.md"
FORMS = {"students": exercises.for_students, "solutions": exercises.with_solutions}


def _readme(sources: list[Source]) -> str:
    rows = [f"| [{x.name}]({quote(x.path.name)}) | {x.title} |" for x in sources]
    datasets = " ".join(dict.fromkeys(name for x in sources for name in x.all_datasets()))
    data = f"\nSome notebooks download data. To fetch them ahead, run `mathbio data {datasets}`.\n"
    template = Template(README.read_text(encoding="utf-8"))
    return template.substitute(notebooks="\n".join(rows), data=data if datasets else "")


def contents(sources: list[Source]) -> dict[str, bytes]:
    """The pack's files, by relative path."""
    packed = {source.path.resolve(): source for source in sources}
    found = {"students/README.md": _readme(sources).encode()}
    for source in sources:
        for folder, form in FORMS.items():
            notebook = form(source)
            relink(notebook, source, packed)
            found[f"{folder}/{source.path.name}"] = f"{nbformat.writes(notebook)}\n".encode()
    return found


def _chosen(names: list[str]) -> list[Source]:
    book = {source.name: source for source in catalogue.notebooks()}
    chosen: dict[str, Source] = {}
    for name in names or book:
        source = book.get(name) or own.find(name)
        if not chosen.setdefault(source.name, source).path.samefile(source.path):
            raise InputError(f"Two of these notebooks are named {source.name}. Rename one.")
    return list(chosen.values())


def pack(names: list[str], out: Path) -> tuple[Path, Path]:
    """Write the named notebooks, or all, and return the folders of students and of solutions.

    The pack replaces an earlier one in `out`, unless a file of that has been edited.
    """
    content = contents(_chosen(names))
    folder = files.prepare_folder(out)
    with files.locked(folder, wait=False):
        files.require_replaceable(folder, content)
        present = (x.relative_to(folder).as_posix() for y in FORMS for x in folder.glob(f"{y}/*"))
        earlier = sorted(files.written(folder).keys() & present)
        edited = [
            name
            for name in earlier
            if not files.is_unchanged(folder, name)
            and (folder / name).read_bytes() != content.get(name)
        ]
        if edited:
            raise InputError(
                f"{', '.join(edited)} in {folder} changed after packing, so nothing was written. "
                "Move what you want to keep, or choose another folder with --out."
            )
        files.write_all(folder, content)
        for name in earlier:
            if name not in content:  # or a lecturer would hand out more than was asked for
                files.remove(folder, name)
    return folder / "students", folder / "solutions"
