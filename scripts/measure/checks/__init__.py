"""The sections of scripts/verify."""
