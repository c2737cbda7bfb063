"""Obligations in; debits, credits, the banks' answers, claims and reconciliation out."""
