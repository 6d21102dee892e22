"""The accuracy script and the benchmark."""
