"""The linear step of ADMM, by the fastest method that the operators allow."""
