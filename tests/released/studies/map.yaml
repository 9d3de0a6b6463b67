title: A front on a small rectangle
time: {unit: day, end: 4, every: 1}
map: {rectangle: [4, 3], spacing: 1, frames: 3, probes: {middle: [2, 1.5]}}
compartments: [S, I]
infected: [I]
parameters: {beta: 0.01, gamma: 0.2}
flows:
  - S -> I: beta * S * I
  - I -> S: gamma * I
move:
  - {who: [I], diffuse: 0.3}
initial: {S: 100, I: exp(-x)}
