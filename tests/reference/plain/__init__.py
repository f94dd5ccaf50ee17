"""A plain simulator, written from docs/looks.md and docs/parameters.md. It never imports trialkit."""
