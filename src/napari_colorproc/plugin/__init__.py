"""All that imports napari or Qt. No color math lives here."""
