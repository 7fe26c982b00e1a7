"""What a run has seen: the growing ledger, the record that results read, and the store."""
