title: Two towns, two age groups and a closure
time: {unit: week, start: 2024-01-01, end: 2024-03-25, every: 2}
places: towns.csv
groups: [young, old]
compartments: {S: susceptible, I: infectious, R: recovered}
infected: [I]
parameters: {beta: 2.1, gamma: 1}
links: {roads: {file: roads.csv}}
define: {N: S + I + R, prevalence: I / N}
flows:
  - S -> I: beta * S * prevalence
  - I -> R: gamma * I
count: {cases: S -> I}
initial: {S: population / 2, I: 5 * at("Beira")}
move:
  - {who: [S, I, R], migrate: 0.01 * roads}
events:
  - {from: 2024-02-05, until: 2024-02-19, where: [Beira], set: {beta: beta / 2}}
scenarios:
  slow: {parameters: {beta: 1.5}}
