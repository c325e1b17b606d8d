"""The Newton system of the interior-point method, by a multifrontal factorisation on LAPACK."""
