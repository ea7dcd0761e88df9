"""A mine map from DXF: the lines, closed outlines and text of its model space."""

import codecs
import io
import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import Any

from ezdxf import path, recover
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.tools.text import plain_mtext

from survey.core.errors import InputError
from survey.core.units import Units
from survey.tables.maps.drawing import MAX_POINTS, Drawing, damaged, too_large
from survey.tables.text import decode

# Inches and millimetres are what CAD templates say by default, whatever was drawn.
_UNITS: dict[int, Units] = {2: "ft", 6: "m", 21: "ft"}
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_UNICODE_VERSION = re.compile(rb"AC10(2[1-9]|[3-9]\d)")
_CHORDS_PER_CURVE = 6
_DEEPEST_BLOCK = 30

# A note on each oddity of a drawing would be printed over the console.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(content: bytes, source: str) -> Drawing:
    if content.startswith(b"AC10"):
        raise InputError(f"The mine map {source} is a DWG drawing. Save it as DXF.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As an editor may save it.
        content = decode(content, source).encode()
    if b"EOF" not in content[-1000:]:
        raise damaged(source, "DXF", "it does not end with EOF, so it may have been cut short")
    try:
        document = _load(content, source)
        drawing = Drawing(source, units=_UNITS.get(document.header.get("$INSUNITS", 0)))
        drawing.hidden_layers = {
            layer.dxf.name.casefold()
            for layer in document.layers
            if layer.is_off() or layer.is_frozen()
        }
        if _expanded_count(document.modelspace(), {}, 0) > MAX_POINTS / 2:
            raise too_large(source)
        for entity in document.modelspace():
            _add(drawing, entity, "0")
    except InputError:
        raise
    except Exception as error:  # A damaged file makes ezdxf raise errors of many kinds.
        raise damaged(source, "DXF", error) from error
    return drawing


def _load(content: bytes, source: str) -> Document:
    if content.startswith(b"AutoCAD Binary DXF"):
        return Document.load(binary_tags_loader(content))
    content = b"\n".join(line.rstrip() for line in content.splitlines())
    if _UNICODE_VERSION.search(content[:5000]):
        text = decode(content, source)  # Some programs write a code page all the same.
        with suppress(DXFError):  # Recovery takes twice as long.
            return Document.read(io.StringIO(text))
        content = text.encode()
    return recover.read(io.BytesIO(content))[0]


def _expanded_count(entities: Iterable[Any], blocks: dict[str, int], depth: int) -> int:
    """Count the entities before expanding any: a few nested blocks can stand for billions."""
    if depth > _DEEPEST_BLOCK:
        raise ValueError("a block contains itself")
    count = 0
    for entity in entities:
        count += 1
        if entity.dxftype() == "INSERT":
            name = entity.dxf.name
            if name not in blocks:
                blocks[name] = _expanded_count(entity.block() or (), blocks, depth + 1)
            count += entity.mcount * (blocks[name] + 1)
    return count


def _add(drawing: Drawing, entity: Any, block_layer: str) -> None:
    kind = entity.dxftype()
    if not entity.dxf.is_supported("layer") or entity.dxf.invisible:
        return
    layer = block_layer if entity.dxf.layer == "0" else decode_dxf_unicode(entity.dxf.layer)
    if kind == "LINE":
        drawing.add_stroke(layer, (entity.dxf.start, entity.dxf.end))
    elif kind == "LWPOLYLINE" and not entity.has_arc and not entity.dxf.hasattr("extrusion"):
        points = list(entity.vertices())  # By far the commonest, and much quicker than as a curve.
        is_closed = entity.closed or points[:1] == points[-1:]
        drawing.add_stroke(layer, points, "outline" if is_closed else "line")
    elif kind in _CURVES:
        if kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
            return
        curve = path.make_path(entity)
        # A circle is a symbol, such as a survey mark, far more often than it is a pillar.
        is_outline = curve.is_closed and kind.endswith(("POLYLINE", "SPLINE"))
        drawing.add_stroke(layer, _chords(curve), "outline" if is_outline else "line")
    elif kind in ("HATCH", "MPOLYGON"):
        for boundary in path.from_hatch(entity):
            drawing.add_stroke(layer, _chords(boundary), "outline")
    elif kind in ("TEXT", "ATTRIB", "MTEXT"):
        at = entity.dxf.insert
        if kind != "MTEXT":
            at = entity.ocs().to_wcs(entity.get_placement()[1])
        drawing.add_lettering(layer, decode_dxf_unicode(entity.plain_text()), at.x, at.y)
    elif kind in ("MULTILEADER", "MLEADER") and (note := entity.context.mtext):
        tips = (line.vertices[:1] for each in entity.context.leaders for line in each.lines)
        at = next(chain.from_iterable(tips), note.insert)  # It names what its arrow points at.
        text = decode_dxf_unicode(str(plain_mtext(note.default_content)))
        drawing.add_lettering(layer, text, at.x, at.y)
    elif kind == "INSERT" and (block := entity.block()) is not None:
        if block.block.is_xref and layer.casefold() not in drawing.hidden_layers:
            drawing.references.add(block.block.dxf.xref_path or block.name)
        for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
            for part in (*insert.attribs, *insert.virtual_entities()):
                _add(drawing, part, layer)


def _chords(curve: path.Path) -> Iterable[Any]:
    return curve.flattening(distance=float("inf"), segments=_CHORDS_PER_CURVE)
