title: Dengue with four serotypes and secondary infections
description: An illustration. Every rate is assumed, and the mosquitoes are part of beta.
time: {unit: year, end: 40, every: 1/12, period: 1}
strata:
  first: [{name: D1, seed: 40}, {name: D2, seed: 20}, {name: D3, seed: 10}, {name: D4, seed: 5}]
  second: [D1, D2, D3, D4]
compartments:
  S: {label: never infected, by: []}
  I: {label: in a first infection, by: [first]}
  C: {label: protected for a while from all serotypes, by: [first]}
  P: {label: immune to one serotype, by: [first]}
  J: {label: in a second infection, by: [first, second]}
  R: {label: immune to all, by: []}
infected: [I, J]
parameters:
  beta: {value: 150, label: transmission rate, unit: per year, range: [100, 250]}
  gamma: {value: 365 / 7, label: recovery rate, unit: per year}
  waning: {value: 1, label: loss of cross-protection, unit: per year, range: [0.5, 4]}
  enhancement: {value: 1.2, label: infectiousness of second infections, range: [1, 2]}
  mu: {value: 1 / 60, label: birth and death rate, unit: per year}
  N: {value: 1e6, label: population}
define:
  infectious: I + enhancement * swap(total(J, first), first, second)
  force: beta * (1 + 0.1 * cos(2 * pi * t)) * infectious / N
flows:
  - -> S: mu * N
  - S -> I: force * S
  - I -> C: gamma * I
  - C -> P: waning * C
  - P -> J: swap(force, first, second) * (1 - same(first, second)) * P
  - J -> R: gamma * J
  - each ->: mu * each
initial: {S: 0.16 * N, I: seed, P: 0.07 * N, R: 0.56 * N - total(seed)}
count: {primary: S -> I, secondary: P -> J}
