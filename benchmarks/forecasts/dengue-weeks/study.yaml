title: Dengue, four weeks ahead
description: >
  Weekly probable cases in each of Brazil's states. The values were chosen by back-tests, for
  forecasting; they are not estimates of the biology of dengue.
time: {unit: day, start: 2010-01-03, end: 364, every: 7}
places: places.csv
compartments: {S: susceptible, I: infected, R: immune}
infected: [I]
parameters:
  beta: {value: 0.165, label: transmission, unit: per day}
  gamma: {value: 1 / 7, label: recovery, unit: per day}
  waning: {value: 1 / 1100, label: loss of immunity, unit: per day}
  seen: {value: 0.5, label: share of infections that are reported}
  immune: {value: 0.015, label: share immune at the start}
  exposed: {value: 0.02, label: "share that is most exposed, and is infected first"}
  braking: {value: 0.2, label: how much their immunity slows transmission}
  mixing: {value: 0.955, label: "below 1, as cases cluster"}
  usual: {value: 2e-5, label: a usual share of infected}
  imported: {value: 2e-8, label: share of infected that comes from outside}
  seed: {value: 2e-5, label: share infected at the start}
define:
  exposure: usual * (I / population / usual)^mixing + imported
  slowing: (1 + R / population / exposed)^braking
flows:
  - S -> I: beta * S * exposure / slowing
  - I -> R: gamma * I
  - R -> S: waning * R
initial: {S: population * (1 - seed - immune), I: population * seed, R: population * immune}
count: {infections: S -> I}
fit:
  data: {file: cases.csv, time: week_start, place: location}
  observe:
    cases: {model: seen * new(infections), noise: negative-binomial}
  estimate:
    seed: {range: [1e-8, 0.02], by: place}
    beta: {range: [0.007, 1.4], by: place, drift: {every: 7}}
forecast: {seasonal: true, blend: true}
