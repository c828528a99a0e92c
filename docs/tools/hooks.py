"""MkDocs hooks. The site has the repository's layout, so the pages' relative links work in both."""

import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from docs.tools import examples
from docs.tools.examples import ROOT

_SOURCES = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "config/README.md"),
    *("docs/**/*.md", "docs/*.css", "docs/*.svg", "results/reference/**/*.*"),
)
_MATH = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The theme's files, the pages with the output of their examples, and the snapshot."""
    site = [file for file in files if file.src_dir != config.docs_dir]
    with_examples = set(examples.pages())
    for path in sorted(path for pattern in _SOURCES for path in ROOT.glob(pattern)):
        address = path.relative_to(ROOT).as_posix()
        if path not in with_examples:
            site.append(File.generated(config, address, abs_src_path=str(path)))
            continue
        result = examples.run(path)
        site.append(File.generated(config, address, content=result.text))
        for name, picture in result.pictures.items():
            site.append(File.generated(config, f"docs/pictures/{name}", content=picture))
    return Files(site)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Formulas become MathML, which browsers draw without a script."""
    markdown = markdown.replace("```output\n", "```{ .text .output .no-copy }\n")
    return _MATH.sub(
        lambda block: f'<div class="formula">{convert(block[1].strip(), display="block")}</div>', markdown
    )
