"""An operator's shift: one flow, shown in the terminal or in the browser panel."""
