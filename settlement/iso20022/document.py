"""From untrusted bytes to the Document element of one ISO 20022 message."""

import re
from codecs import BOM_UTF8
from typing import TypeAlias

from lxml import etree

from settlement.errors import SettlementError

Element: TypeAlias = etree._Element

MAX_BYTES = 1_000_000  # of any inbound message
MAX_DEPTH = 40
NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"

# SWIFT and the national communities publish the same messages under namespaces of their own.
_DOCUMENT = re.compile(r"\{.*[:/]([a-z]{4}\.[0-9]{3})\.[0-9]{3}\.[0-9]{2}[^}]*\}Document")
_DECLARATION = re.compile(rb"<\?xml\s[^>]*>")
_TOO_DEEP = etree.XPath(f"boolean({'/*' * (MAX_DEPTH + 1)})")
_PARSER = etree.XMLParser(
    resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
)


class XmlError(SettlementError):
    pass


def parse(body: bytes) -> Element:
    if len(body) > MAX_BYTES:
        raise XmlError(
            f"the message has {len(body):,} bytes and the limit is {MAX_BYTES:,}: send it in parts"
        )
    try:
        root = _root(body.lstrip(b" \t\r\n"))
    except etree.XMLSyntaxError as error:
        raise XmlError(f"the message is not well-formed XML: {error.msg[:200]!r}") from None
    if root.getroottree().docinfo.doctype:
        raise XmlError("the message has a DOCTYPE, which ISO 20022 does not allow: leave it out")
    if _TOO_DEEP(root):
        raise XmlError(f"the message is nested deeper than the limit of {MAX_DEPTH} elements")
    return _only_document(root)


def _root(body: bytes) -> Element:
    """Some interfaces hand over the header and the Document with no envelope around them."""
    try:
        return etree.fromstring(body, _PARSER)
    except etree.XMLSyntaxError as error:
        if error.code != etree.ErrorTypes.ERR_DOCUMENT_END and len(_DECLARATION.findall(body)) < 2:
            raise
    body = body.removeprefix(BOM_UTF8)
    declared = _DECLARATION.match(body)
    wrapped = b"<Envelope>%b</Envelope>" % _DECLARATION.sub(b"", body)
    return etree.fromstring((declared[0] if declared else b"") + wrapped, _PARSER)


def is_marked_as_copy(element: Element) -> bool:
    """By the header of the message that the element is in."""
    header = next(element.getroottree().iter("{*}AppHdr"), None)
    return header is not None and (
        header.find("{*}CpyDplct") is not None
        or (header.findtext("{*}PssblDplct") or "").strip() in ("true", "1")
    )


def message_type(document: Element) -> str:
    """`fxtr.008`, or nothing for an element that is no ISO 20022 Document."""
    match = _DOCUMENT.fullmatch(str(document.tag))
    return match[1] if match else ""


def _only_document(root: Element) -> Element:
    found = _documents(root)
    if not found:
        raise XmlError(f"there is no Document in an ISO 20022 namespace ({NAMESPACE}...)")
    if len(found) > 1:
        raise XmlError(f"the envelope holds {len(found)} Documents: send one in each message")
    return found[0]


def _documents(element: Element) -> list[Element]:
    """The outermost only: supplementary data may hold a Document of its own."""
    if message_type(element):
        return [element]
    return [document for child in element for document in _documents(child)]
