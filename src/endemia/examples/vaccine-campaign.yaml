title: A vaccination campaign with a limited supply
description: >
  An illustration, in which every rate and cost is assumed. The doses of each day go to the groups
  in order of priority, and only to people who are still susceptible. Distancing begins when over
  300 people are in hospital, and ends below 100.
time: {unit: day, end: 365}

strata:
  age:
    - {name: children, people: 350000, activity: 1.2, severity: 0.002, priority: 3}
    - {name: adults, people: 550000, activity: 1, severity: 0.01, priority: 2}
    - {name: elderly, people: 100000, activity: 0.6, severity: 0.12, priority: 1}

compartments:
  S: susceptible
  I: infectious
  H: in hospital
  R: recovered
  V: vaccinated
infected: [I]

parameters:
  beta: {value: 0.27, label: transmission rate, unit: per day, range: [0.2, 0.4]}
  gamma: {value: 1/6, label: recovery rate, unit: per day}
  doses: {series: data/campaign-doses.csv, label: doses delivered, unit: per day}
  uptake: {value: 0.1, label: share of a group who would come each day, unit: per day}

define:
  given: allot(doses, uptake * S, priority)

flows:
  - S -> I: beta * activity * S * mix(I / people, activity * people)
  - S -> V: given
  - I -> H: severity * gamma * I
  - I -> R: (1 - severity) * gamma * I
  - H -> R: H / 10

events:
  - {when: total(H) > 300, until: total(H) < 100, set: {beta: 0.6 * beta}}

initial: {S: people - 20, I: 20}

count:
  admissions: I -> H
  cases: S -> I
  cost: {rate: 8 * given + 150 * H, discount: 0.03}

scenarios:
  children-first:
    parameters: {priority: 2 - at("children")}
  no-vaccine:
    parameters: {doses: 0}
