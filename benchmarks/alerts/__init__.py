"""How well the alerts do: false incidents, detection beside other methods, and public data."""
