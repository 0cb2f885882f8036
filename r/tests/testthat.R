library(testthat)
library(bisbm)

test_check("bisbm")
