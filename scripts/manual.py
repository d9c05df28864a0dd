"""MkDocs hooks that make a site of pages written to be read in the repository.

The README becomes the home page, a file outside docs/ that a page links to gets a page that shows it, and formulas
become MathML, which a browser draws without a script or a download.
"""

import html
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
# Code is matched first, so that what looks like a link inside it stays as it is.
CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`]*`|\]\((?!\w+:)(?P<target>[^)#\s]+)")
FORMULA = re.compile(r'<(?P<tag>span|div) class="arithmatex">\s*\\[(\[](?P<tex>.*?)\\[)\]]\s*</(?P=tag)>', re.DOTALL)
# MathML spaces a slash or a bar as a binary operator, which TeX does not.
TIGHT = re.compile(r"<mo(?=[^>]*>&#x000(?:2F|7C);)")
LANGUAGES = {".py": "python", ".sh": "sh", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}

log = logging.getLogger("mkdocs.hooks.manual")


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=(ROOT / "README.md").read_text(encoding="utf-8")))
    for page in files.documentation_pages():
        targets = filter(None, (match["target"] for match in CODE_OR_LINK.finditer(page.content_string)))
        for path in (_in_repository(page, target) for target in targets):
            if (ROOT / path).exists() and not files.get_file_from_path(uri := _on_site(path)):
                files.append(File.generated(config, uri, content=_listing(path), inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown, page, **_):
    def moved(match):
        if not match["target"]:
            return match[0]
        uri = _on_site(_in_repository(page.file, match["target"]))
        return "](" + posixpath.relpath(uri, posixpath.dirname(page.file.src_uri) or ".")

    return markdown if page.file.src_uri.startswith("source/") else CODE_OR_LINK.sub(moved, markdown)


def on_page_content(content, page, **_):
    def mathml(match):
        tag, tex = match["tag"], html.unescape(match["tex"]).strip()
        formula = convert(tex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know as a name.
        for command in re.findall(r"\\[A-Za-z]+", formula):
            log.warning("%s: a formula has the unknown command %s", page.file.src_uri, command)
        formula = TIGHT.sub('<mo lspace="0" rspace="0"', formula)
        return f'<{tag} class="formula">{formula}</{tag}>'

    return FORMULA.sub(mathml, content)


def _in_repository(page, target):
    """The path from the repository's root of a link's `target` on `page`."""
    folder = "" if page.src_uri == "index.md" else posixpath.join("docs", posixpath.dirname(page.src_uri))
    return posixpath.normpath(posixpath.join(folder, target))


def _on_site(path):
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    # MkDocs leaves out hidden folders.
    return f"source/{path.lstrip('.')}.md"


def _listing(path):
    """A page that shows a file's text, or the names in a folder."""
    source, language = ROOT / path, LANGUAGES.get(Path(path).suffix, "text")
    if source.is_dir():
        text = "\n".join(sorted(entry.name for entry in source.iterdir() if entry.name != "__pycache__"))
    else:
        text = source.read_text(encoding="utf-8")
    return f"---\nsearch:\n  exclude: true\n---\n\n# `{path}`\n\n`````{language}\n{text.rstrip()}\n`````\n"
