# Written by `endemia fit`. The estimates' intervals are in fit.json.
format: 1
title: An outbreak with made-up weekly reports
time:
  unit: week
  end: 8
compartments:
  - S
  - I
  - R
infected:
  - I
parameters:
  beta: 2.118833001957541
  gamma: 1
  seen: 0.5096271829206723
flows:
  - S -> I: beta * S * I / (S + I + R)
  - I -> R: gamma * I
initial:
  S: 990
  I: 10
count:
  cases: S -> I
fit:
  data: fitted-data/reports.csv
  observe:
    reported:
      model: seen * new(cases)
  estimate:
    beta:
      - 1
      - 4
    seen:
      - 0.05
      - 1
