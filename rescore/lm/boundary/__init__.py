"""Language models that know of accent-phrase boundaries (Terao, Minematsu and Hirose)."""
