"""The base classes, widgets and dialogs that the docks share."""
