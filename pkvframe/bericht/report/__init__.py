"""The Technische Berechnungsgrundlage, and the HTML page that it shares with the dossier."""
