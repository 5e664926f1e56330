import railmarket

SIGN = 1


@railmarket.register("mine")
class Mine(railmarket.Sequential):
    def rank(self, bid):
        return SIGN * bid.charge
