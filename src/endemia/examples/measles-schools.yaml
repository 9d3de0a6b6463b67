title: Measles by age, with school terms
description: >
  An illustration, in which every rate is assumed. Pupils meet each other more during three school
  terms a year. The latent and the infectious period each have four stages, so that they vary
  less between people than an exponential wait would.
time: {unit: day, end: 12 * 365, every: 7, period: 365}

strata:
  age:
    - {name: 0-4, people: 400000, susceptible: 0.56, pupil: 0}
    - {name: 5-9, people: 400000, susceptible: 0.2, pupil: 1}
    - {name: 10-14, people: 400000, susceptible: 0.04, pupil: 1}
    - {name: 15+, people: 3600000, susceptible: 0.005, pupil: 0}
links:
  ageing: {file: data/measles-ageing.csv}

compartments:
  S: susceptible
  E: infected, not yet infectious
  I: infectious
  R: immune
infected: [E, I]

parameters:
  beta: {value: 2.2, label: transmission in the community, unit: per day, range: [1.5, 3]}
  school: {value: 1.2, label: transmission among pupils in term, unit: per day, range: [0.5, 2]}
  term: {value: 0, label: 1 while schools are open}
  sigma: {value: 1/8, label: 1 / latent period, unit: per day}
  gamma: {value: 1/5, label: recovery rate, unit: per day}
  mu: {value: 1 / (45 * 365), label: death rate of adults, unit: per day}
  coverage: {value: 0, label: share of newborns who are vaccinated}

define:
  N: S + E + I + R
  births: at("0-4") * mu * total(at("15+") * N)
  force: beta * total(I) / total(N) + school * term * pupil * I / N

flows:
  - -> S: (1 - coverage) * births
  - -> R: coverage * births
  - S -> E: force * S
  - E -> I: {rate: sigma * E, stages: 4}
  - I -> R: {rate: gamma * I, stages: 4}
  - each ->: at("15+") * mu * each
move:
  - {who: [S, E, I, R], migrate: ageing / 365}

events:
  - {from: 7, until: 100, every: 365, set: {term: 1}}
  - {from: 115, until: 200, every: 365, set: {term: 1}}
  - {from: 250, until: 355, every: 365, set: {term: 1}}

initial: {S: susceptible * people, I: 100, R: (1 - susceptible) * people - 100}

count:
  cases: S -> E

scenarios:
  vaccination:
    parameters: {coverage: 0.6}
