"""A tariff with a field and a rule of its own."""

import attrs

import pkvframe as pkv


@attrs.frozen(kw_only=True)
class MusterTarif(pkv.Tarif):
    """Adults also pay for a health service, in euros a year."""

    servicepauschale: float = attrs.field(default=0.0, validator=pkv.validators.amount)

    def stueckkosten(self, alter: pkv.Alter) -> pkv.Betrag:
        return super().stueckkosten(alter) + self.servicepauschale * (alter >= self.beginnalter)
