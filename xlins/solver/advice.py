from xlins.advice import HANDFUL, small_claims_left_out

__all__ = ["HANDFUL", "small_claims_left_out"]
