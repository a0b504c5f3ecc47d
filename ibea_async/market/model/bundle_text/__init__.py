"""Bundles as people write them. Files and `Instance.of` both read them here."""
