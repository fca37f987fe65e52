"""benchtest correlate"""
