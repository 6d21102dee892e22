"""The paper's runs, claims and figures."""
