"""The local web page that `railmarket serve` opens."""
