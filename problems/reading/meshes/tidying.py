"""Mesh text in the layout that meshio insists on."""

import re
from pathlib import Path

from problems.reading.text import file_error

Line = tuple[int, str]

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_FLOAT = re.compile(r"(?<!\S)\d{1,15}\.(?:0*|\d*[eE]\+?\d{1,2})(?!\S)")


def tidied(path: Path, kind: str, text: str) -> str:
    if kind == "vtu":  # the text is about to be saved as UTF-8, whatever it declares
        return re.sub(r"^\s*<\?xml[^>]*\?>", "", text).strip()
    lines = list(enumerate(text.split("\n"), 1))
    head: list[str] = []
    if kind == "vtk":  # the version looks like a comment, and the title may be blank
        start = next((i for i, (_, line) in enumerate(lines) if "vtk DataFile" in line), 0)
        end = next((i for i, (_, line) in enumerate(lines) if line.strip().upper() == "ASCII"), 2)
        head, lines = [" ".join(lines[start][1].split()), "title"], lines[end:]
    lines = [(n, clean) for n, line in lines if (clean := _clean(line))]
    if kind == "gmsh":
        lines = _tidied_gmsh(path, lines)
    text = "\n".join([*head, *(line for _, line in lines), ""])
    return _tidied_medit(path, text) if kind == "medit" else text


def _clean(line: str) -> str:
    line = line.strip()
    if line.startswith(("#", "//", "%")):
        return ""
    if '"' in line:
        return line
    if line[:1] in "0123456789+-.":
        if "." not in line and "d" not in line.lower():
            return line
        return _FLOAT.sub(_whole_if_whole, _FORTRAN_EXPONENT.sub("e", line))
    return " ".join(line.split())


def _whole_if_whole(match: re.Match[str]) -> str:
    value = float(match[0])
    return str(int(value)) if value.is_integer() else match[0]


def _section(lines: list[Line], name: str) -> slice:
    texts = [line for _, line in lines]
    if f"${name}" not in texts or f"$End{name}" not in texts:
        return slice(0, 0)
    return slice(texts.index(f"${name}") + 1, texts.index(f"$End{name}"))


def _tidied_gmsh(path: Path, lines: list[Line]) -> list[Line]:
    header = _section(lines, "MeshFormat")
    version = "".join(line.split()[0] for _, line in lines[header][:1])
    nodes, elements = lines[_section(lines, "Nodes")], lines[_section(lines, "Elements")]
    if not (version and nodes and elements):
        raise file_error(
            path, "a $MeshFormat, $Nodes or $Elements section is missing or not closed"
        )
    if version.startswith("2"):
        _check_gmsh_2(path, nodes, elements)
    elif version == "4.1":
        _check_gmsh_4(path, elements)
        entities = _section(lines, "Entities")
        lines[entities] = _all_in_groups(lines[entities])
    elif version == "4":  # what Gmsh wrote for format 4.0, and meshio takes for 4.1
        lines[header.start] = (0, "4.0 0 8")
    return lines[header.start - 1 :]


def _check_gmsh_2(path: Path, nodes: list[Line], elements: list[Line]) -> None:
    for (number, count), *rows in (nodes, elements):
        if count != str(len(rows)):
            raise file_error(path, f"{count} rows are announced, but {len(rows)} follow", number)
    known = {line.split()[0] for _, line in nodes[1:]}
    if "0" in known or len(known) < len(nodes) - 1:
        raise file_error(path, "Gmsh numbers its nodes from 1, each once", nodes[0][0])
    for number, line in elements[1:]:
        fields = line.split()
        corners = fields[3 + int(fields[2]) :] if fields[2:] and fields[2].isdecimal() else []
        if len(corners) != {"1": 2, "2": 3, "3": 4}.get("".join(fields[1:2]), len(corners) or 1):
            raise file_error(path, "the element has the wrong number of nodes", number)
        for node in (node for node in corners if node not in known):
            raise file_error(path, f"node number {node} is out of range: no such node", number)


def _check_gmsh_4(path: Path, elements: list[Line]) -> None:
    (number, header), *rows = elements
    counts = [int(field) for field in header.split()[:2] if field.isdecimal()]
    if sum(counts) != len(rows):
        raise file_error(path, "the elements that follow are not as many as announced", number)


def _all_in_groups(entities: list[Line]) -> list[Line]:
    """meshio fails if only some entities have a physical group, so the rest get the null group."""
    if not entities or not entities[0][1].split()[0].isdecimal():
        return entities
    points, result = int(entities[0][1].split()[0]), entities[:1]
    for index, (number, line) in enumerate(entities[1:]):
        fields, place = line.split(), 4 if index < points else 7
        if fields[place : place + 1] == ["0"]:
            fields[place] = "1 0"
        result.append((number, " ".join(fields)))
    return result


def _tidied_medit(path: Path, text: str) -> str:
    if re.search(r"^(?:Triangles|Quadrilaterals|Edges)[PQ]\d", text, re.MULTILINE):
        raise file_error(path, "curved (higher-order) cells are not supported")
    # Version 1 would be read in single precision.
    text = re.sub(r"MeshVersionFormatted\s+\d", "MeshVersionFormatted 2", text)
    return re.sub(r"^(?!MeshVersion)([A-Za-z]+) (\d+)$", r"\1\n\2", text, flags=re.MULTILINE)
