"""The Semtech light management units."""
