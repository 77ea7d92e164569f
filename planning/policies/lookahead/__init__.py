"""Policy `lookahead`: scheduled rounds while the fleet has spare time, and continuous visits when it has none.

`policy` switches between the two modes by the fleet's load.

Scheduled rounds:

- `timing` starts a round as late as still reaches every sensor in time, with each drain taken one standard error
  high. With fewer robots in service it starts earlier, by at most a quarter of the time that a full sensor lasts.
- `members` and `routing` assign the sensors to the next 16 rounds for the least driving. Only the first round is
  driven. A sensor that could wait joins if its detour costs less now than later, or if it shares a beam with its
  neighbours. Above 300 sensors, neighbours are scheduled together.
- A round fills its sensors. Those that determine the time of the next round also get what they use until the robot
  arrives, as far as the saved driving pays for it. If the round would then last until the next is due, sensors with
  time to spare get less.
- A sensor that ends short is simply due sooner. Only one that was missed altogether gets another try at once.
- Up to three sensors that fall due long before the others get a trip of their own, and bring no round forward.

Continuous visits:

- `allocation` gives a sensor what it uses until the next robot comes, plus an even share of the network's spare
  energy. A robot that has run ahead therefore stays longer at each stop, which keeps the robots apart.
- `tour` picks the next sensor on the tour that needs a visit, or an urgent one. A robot refills where the tour passes
  near its dock.
- Up to 90 % load, robots come round more often, leave the tour for a nearly flat sensor, and cut a stop short by up
  to 40 % for it. Between 90 and 100 % they do so less and less, since driving then takes time from charging.
- `continuous` gives the orders. A robot with no sensor due fills those that are low, and from 95 % load any that has
  room. At most four robots choose in one decision, and the others 50 ms later.
- When the network runs down and the work takes over 85 % of the robots' time, the sensors that take the most time for
  their priority are dropped. They are taken back as the stored energy allows.
"""
