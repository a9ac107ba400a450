"""The docks, dialogs and plots. They hold no mathematics."""
