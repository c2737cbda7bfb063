"""The ledger's accounts, from the CCP's side: a debit balance is owed to or held by the CCP."""

CLEARING = "clearing"  # the other side of what members owe each other; so it is flat
CLS = "cls"
BANK = "bank"
BANK_CHARGES = "bank_charges"  # what banks have taken for their services; the CCP bears it
MARKET = "market"  # what dealers owe and are owed, until a bank confirms it
SUSPENSE = "suspense"  # money that a bank confirmed and that counts towards no payment
SET_OFF = "set_off"
FEES = "fees"
PENALTIES = "penalties"
BRIDGING = "bridging"  # claimed for what the CCP paid to bridge a debit
LINES_OF_DEFENCE = "lines_of_defence"
BY_HAND = "by_hand"  # claims collected and money returned outside the service


def member(clearing_member: str) -> str:
    """What is still to be delivered, either way."""
    return f"member:{clearing_member}"


def buy_in(clearing_member: str) -> str:
    """What a buy-in has cost and has not been charged. What stays here, the CCP bears."""
    return f"buy_in:{clearing_member}"


def claims(clearing_member: str) -> str:
    return f"claims:{clearing_member}"


def estate(clearing_member: str) -> str:
    """What is kept from a defaulter, less its losses. A debit balance is met from its margin."""
    return f"estate:{clearing_member}"
