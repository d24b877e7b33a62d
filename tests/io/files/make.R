# Writes the files that only R can: run `Rscript make.R` in this folder.
# All but zoned.rds hold the ten patients of `tiny` in ../conftest.py.
# old.xls and open.ods hold them too, as the Python packages xlwt and odfpy write them.
library(survival)
library(haven)

time <- c(1, 3, 4, 6, 8, 2, 5, 7, 9, 10)
event <- c(1L, 1L, 0L, 1L, 0L, 1L, 0L, 1L, 1L, 0L)
arm <- factor(rep(c("Placebo", "Médicament"), each = 5), c("Unused", "Médicament", "Placebo"))
start <- as.Date("2020-02-25") + 0:9

plain <- data.frame(time, event, arm, age = c(NA, 51:59), row.names = letters[1:10])
logical <- tibble::tibble(time, event = event == 1, arm = as.character(arm), visits = as.list(1:10))
dates <- data.table::data.table(start = data.table::as.IDate(start), end = start + time, event, arm)
clock <- data.frame(start = as.POSIXct(start), end = as.POSIXct(start + time), event, arm)
duration <- data.frame(time = as.difftime(time, units = "days"), event, arm = ordered(arm))
big <- data.frame(event, arm)
big$time <- structure(time * 2^-1074, class = "integer64") # as the package bit64 stores it
surv <- data.frame(arm)
surv$time <- Surv(time, event)
labelled <- tibble::tibble(
  time = structure(time, label = "Follow-up (weeks)"),
  status = labelled(2 - event, c(Dead = 1, Alive = 2)),
  arm = labelled(rep(c(2, 1), each = 5), c("Médicament" = 1, Placebo = 2))
)
gaps <- data.frame(
  time = c(time, NA, 1, 1), event = c(event, 1L, NA, 1L), arm = c(as.character(arm), "Placebo", "Placebo", NA)
)
formula <- y ~ x
helper <- function(x) x + 1
fit <- survfit(Surv(time, event) ~ arm)

save(plain, logical, dates, clock, duration, big, surv, labelled, gaps, file = "frames.rda", compress = "xz")
save(plain, formula, helper, fit, time, file = "workspace.RData", compress = "bzip2")
saveRDS(plain, "plain.rds")
saveRDS(plain, "ascii.rds", ascii = TRUE, version = 2)
saveRDS(time, "vector.rds")
write.table(plain, "write_table.txt")
writeLines(capture.output(print(plain)), "printed.txt")

adtte <- data.frame(PARAMCD = "OS", AVAL = time, CNSR = 1 - event, TRTP = as.character(arm))
attr(adtte$AVAL, "label") <- "Analysis Value (months)"
suppressWarnings(write_sas(adtte, "adtte.sas7bdat"))

from_zero <- late <- interval <- mright <- data.frame(arm)
from_zero$os <- Surv(0 * time, time, event)
late$T <- Surv(time / 2, time, event)
interval$os <- Surv(time, time + 1, type = "interval2")
mright$os <- Surv(time, factor(event * c(1, 2), 0:2, c("censored", "relapse", "death")))
beside <- data.frame(time, event, arm, S = Surv(time, event))
beside$code <- structure(letters[1:10], na_range = c("x", "z"))
save(beside, from_zero, late, interval, mright, file = "surv.rda")

midnight <- function(days) as.POSIXct(format(as.Date("2020-03-27") + days), tz = "Europe/Berlin")
zoned <- data.frame(start = midnight(0), end = midnight(time[1:4]), event = 1, arm = 0:1)
saveRDS(zoned, "zoned.rds")

# Two of the four who are censored in `tiny` had a competing event.
outcome <- factor(c(1, 1, 2, 1, 0, 1, 3, 1, 1, 0), 0:3, c("none", "relapse", "death", "transplant"))
named <- coded <- from_zero <- late <- data.frame(arm)
named$y <- Surv(time, outcome)
coded$y <- Surv(time, factor(as.integer(outcome) - 1))
from_zero$y <- Surv(0 * time, time, outcome)
late$y <- Surv(time / 2, time, outcome)
beside <- data.frame(time = as.integer(time), event = outcome, arm, y = Surv(time, outcome))
gap <- data.frame(arm)
gap$y <- Surv(time, replace(outcome, 10, NA))
save(named, coded, from_zero, late, beside, gap, file = "states.rda")
