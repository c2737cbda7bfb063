"""Transactions, steps, inbox, outbox, worker and recovery. It knows no product."""
