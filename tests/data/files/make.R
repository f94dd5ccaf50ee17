# Writes the R files in this folder, from made-up values.
trial <- data.frame(
  id = 1:4,
  arm = factor(c("control", "new", "new", "control"), levels = c("new", "control")),
  outcome = c(1.25, -0.5, NA, 3),
  dropout = c(FALSE, NA, FALSE, FALSE),
  note = c("a", NA, "b", "c"),
  enrolment_date = as.Date("2026-01-30") + c(0, 1, NA, 3),
  outcome_date = as.POSIXct("2026-03-01 00:30", tz = "Australia/Sydney") + 86400 * c(0, 1, NA, 3)
)
saveRDS(trial, "plain.rds")
sites <- data.frame(site = c("North", "South"))
save(sites, trial, file = "two.RData", compress = "xz")
# As the haven package leaves a table from SPSS.
labelled <- c("haven_labelled", "vctrs_vctr", "double")
trial$arm <- structure(c(2, 1, 1, 2), labels = c(New = 1, Control = 2), class = labelled)
trial$outcome <- structure(c(1.25, -0.5, -99, 3), na_values = -99, class = c("haven_labelled_spss", labelled))
class(trial) <- c("tbl_df", "tbl", "data.frame")
saveRDS(trial, "labelled.rds")
saveRDS(1:2e9, "sequence.rds")
