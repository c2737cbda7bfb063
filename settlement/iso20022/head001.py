"""head.001, the business application header, without which SWIFT takes no ISO 20022 message."""

from datetime import datetime

from lxml import etree

from settlement.iso20022.document import NAMESPACE, Element
from settlement.iso20022.payments import put_institution
from settlement.iso20022.writing import finish, put, put_moment

_HEADER, _ENVELOPE = NAMESPACE + "head.001.001.02", "urn:swift:xsd:envelope"


def enveloped(
    message: Element,
    business_service: str,
    sender: str,
    to: str,
    message_id: str,
    at: datetime | None,
) -> bytes:
    document = message.getroottree().getroot()
    envelope = etree.Element(f"{{{_ENVELOPE}}}Envelope", nsmap={None: _ENVELOPE})
    head = etree.SubElement(envelope, f"{{{_HEADER}}}AppHdr", nsmap={None: _HEADER})
    put_institution(head, "Fr/FIId", sender)
    put_institution(head, "To/FIId", to)
    put(head, "BizMsgIdr", message_id)
    put(head, "MsgDefIdr", str(etree.QName(document).namespace).removeprefix(NAMESPACE))
    put(head, "BizSvc", business_service)
    put_moment(head, "CreDt", at)
    envelope.append(document)
    return finish(envelope)


def as_possible_duplicate(body: bytes) -> bytes:
    """Of a message that we have written. One without a header has no way to say so."""
    return body.replace(b"</CreDt></AppHdr>", b"</CreDt><PssblDplct>true</PssblDplct></AppHdr>")
