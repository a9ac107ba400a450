"""The halftone dock's tools: setting a stack's halftone, and inspecting it in the viewer."""
