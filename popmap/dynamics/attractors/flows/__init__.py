"""The long run of a flow: equilibria, limit cycles, tori and chaos."""
