package Classic "Plants that the literature of optimal control tests its solvers on"
  model Pendulum "With too little torque to lift it at once; upright at zero"
    input Real torque(start=0, min=-0.6, max=0.6);
    Real angle(start=3.141592653589793, fixed=true), w(start=0, fixed=true);
  equation
    der(angle) = w;
    der(w) = sin(angle) - 0.05*w + torque;
  end Pendulum;

  model CartPole
    parameter Real M = 1, m = 0.1, l = 0.8, g = 9.81;
    input Real force(start=0, min=-25, max=25);
    Real p(start=0, fixed=true), v(start=0, fixed=true);
    Real angle(start=3.141592653589793, fixed=true), w(start=0, fixed=true);
  equation
    der(p) = v;
    der(angle) = w;
    (M + m)*der(v) - m*l*(der(w)*cos(angle) - w^2*sin(angle)) = force;
    l*der(w) - der(v)*cos(angle) = g*sin(angle);
  end CartPole;

  model Acrobot "Two rods, driven at the elbow alone, near upright"
    parameter Real g = 9.81;
    input Real torque(start=0, min=-20, max=20);
    Real a(start=0.05, fixed=true, nominal=0.5), b(start=0, fixed=true);
    Real wa(start=0, fixed=true), wb(start=0, fixed=true);
  equation
    der(a) = wa;
    der(b) = wb;
    (5/3 + cos(b))*der(wa) + (1/3 + cos(b)/2)*der(wb) - sin(b)*wb*(wa + wb/2)
      = g*(1.5*sin(a) + 0.5*sin(a + b));
    (1/3 + cos(b)/2)*der(wa) + der(wb)/3 + sin(b)*wa^2/2 = 0.5*g*sin(a + b) + torque;
  end Acrobot;

  model ChenAllgower
    input Real u(start=0, min=-2, max=2);
    Real x1(start=-0.683, fixed=true), x2(start=-0.864, fixed=true);
  equation
    der(x1) = x2 + u*(0.5 + 0.5*x1);
    der(x2) = x1 + u*(0.5 - 2*x2);
  end ChenAllgower;

  model BallAndBeam
    input Real u(start=0, min=-3, max=3);
    Real r(start=1, fixed=true), v(start=0, fixed=true);
    Real angle(start=0, fixed=true, min=-0.4, max=0.4), w(start=0, fixed=true);
  equation
    der(r) = v;
    der(v) = 5/7*(r*w^2 - 9.81*sin(angle));
    der(angle) = w;
    der(w) = u;
  end BallAndBeam;

  model Pvtol "Planar aircraft with vertical take-off"
    input Real thrust(start=1, min=0, max=2), roll(start=0, min=-2, max=2);
    Real x(start=2, fixed=true), y(start=-1, fixed=true), angle(start=1, fixed=true);
    Real vx(start=0, fixed=true), vy(start=0, fixed=true), w(start=0, fixed=true);
  equation
    der(x) = vx;
    der(y) = vy;
    der(angle) = w;
    der(vx) = -thrust*sin(angle) + 0.1*roll*cos(angle);
    der(vy) = thrust*cos(angle) + 0.1*roll*sin(angle) - 1;
    der(w) = roll;
  end Pvtol;

  model ExothermicTank "Three steady states, of which the middle one is unstable; time in minutes"
    input Real Tc(start=300, min=280, max=330);
    Real c(start=0.877, fixed=true), T(start=324.5, fixed=true);
    Real rate = 7.2e10*exp(-8750/T)*c;
  equation
    der(c) = 1 - c - rate;
    der(T) = 350 - T + 209.2*rate + 2.092*(Tc - T);
  end ExothermicTank;

  model VanDerPol
    input Real u(start=0, min=-1, max=1);
    Real x1(start=0, fixed=true), x2(start=1, fixed=true);
  equation
    der(x1) = (1 - x2^2)*x1 - x2 + u;
    der(x2) = x1;
  end VanDerPol;

  model Lorenz
    input Real u(start=0, min=-30, max=30);
    Real x(start=-8, fixed=true), y(start=-6, fixed=true), z(start=28, fixed=true);
  equation
    der(x) = 10*(y - x);
    der(y) = x*(28 - z) - y + u;
    der(z) = x*y - 8/3*z;
  end Lorenz;

  model MooreGreitzer "Surge of a compressor, around its operating point"
    input Real u(start=0, min=-2, max=2);
    Real phi(start=0.5, fixed=true), psi(start=-0.5, fixed=true);
  equation
    der(phi) = -psi - 1.5*phi^2 - 0.5*phi^3;
    der(psi) = phi - u;
  end MooreGreitzer;

  model Kite "A towing kite"
    input Real steer(start=0, min=-10, max=10);
    Real zenith(start=0.6, fixed=true, min=0, max=1.57);
    Real azimuth(start=0.2, fixed=true, min=-1.57, max=1.57, nominal=0.5);
    Real course(start=1, fixed=true, min=-3.14, max=3.14);
    Real glide = 5 - 0.028*steer^2;
    Real airspeed = 11*glide*cos(zenith);
    Real tension = cos(zenith)^3*(glide + 1)*sqrt(glide^2 + 1);
    Real height = 400*sin(zenith)*cos(azimuth);
  equation
    400*der(zenith) = airspeed*(cos(course) - tan(zenith)/glide);
    400*sin(zenith)*der(azimuth) = -airspeed*sin(course);
    der(course) = airspeed*steer/400 + der(azimuth)*cos(zenith);
  end Kite;

  model VanDeVusse "The reactor of Klatt and Engell; time in hours"
    input Real feed(start=14.19, min=3, max=35), heat(start=-1113, min=-9000, max=0);
    Real a(start=1, fixed=true), b(start=0.5, fixed=true);
    Real T(start=373, fixed=true), Tk(start=373, fixed=true);
    Real k1 = 1.287e12*exp(-9758.3/T), k3 = 9.043e9*exp(-8560/T);
  equation
    der(a) = feed*(5.1 - a) - k1*a - k3*a^2;
    der(b) = -feed*b + k1*(a - b);
    der(T) = feed*(378.05 - T) + 30.83*(Tk - T) - (4.2*k1*a - 11*k1*b - 41.85*k3*a^2)/2.812;
    der(Tk) = heat/10 + 86.69*(T - Tk);
  end VanDeVusse;

  model ParallelReactions "Bailey's reactor, which yields more when it is cycled"
    input Real heat(start=0.15, min=0.049, max=0.449);
    Real a(start=0.1, fixed=true), b(start=0.08, fixed=true), T(start=0.15, fixed=true);
  equation
    der(a) = 1 - 1e4*a^2*exp(-1/T) - 400*a*exp(-0.55/T) - a;
    der(b) = 1e4*a^2*exp(-1/T) - b;
    der(T) = heat - T;
  end ParallelReactions;

  model WilliamsOtto
    input Real Fb(start=4, min=2, max=10), T(start=350, min=323, max=373);
    Real a(start=0.12, fixed=true), b(start=0.4, fixed=true), c(start=0.02, fixed=true);
    Real e(start=0.25, fixed=true), p(start=0.1, fixed=true);
    Real dilution = (1.8275 + Fb)/2105;
    Real r1 = 1.6599e6*exp(-6666.7/T)*a*b, r2 = 7.2117e8*exp(-8333.3/T)*b*c;
    Real r3 = 2.6745e12*exp(-11111/T)*c*p;
    Real profit = 2105*dilution*(1143.38*p + 25.92*e) - 76.23*1.8275 - 114.34*Fb;
  equation
    der(a) = 1.8275/2105 - dilution*a - r1;
    der(b) = Fb/2105 - dilution*b - r1 - r2;
    der(c) = -dilution*c + 2*r1 - 2*r2 - r3;
    der(e) = -dilution*e + 2*r2;
    der(p) = -dilution*p + r2 - 0.5*r3;
  end WilliamsOtto;

  model Chemostat "With Haldane's kinetics, so too much feed washes it out"
    input Real D(start=0.1, min=0, max=0.8);
    Real biomass(start=0.5, fixed=true, min=0), food(start=2, fixed=true, min=0);
    Real growth = 0.53*food/(0.12 + food + 0.4545*food^2);
  equation
    der(biomass) = (growth - D)*biomass;
    der(food) = D*(4 - food) - growth*biomass/0.4;
  end Chemostat;

  model BatchReactor "A to B to C"
    input Real T(start=340, min=298, max=398);
    Real a(start=1, fixed=true), b(start=0, fixed=true);
  equation
    der(a) = -4000*exp(-2500/T)*a^2;
    der(b) = 4000*exp(-2500/T)*a^2 - 620000*exp(-5000/T)*b;
  end BatchReactor;

  model Ramsey "Optimal growth"
    input Real consumption(start=0.5, min=0.01, max=5);
    Real capital(start=1, fixed=true, min=0.1);
  equation
    der(capital) = capital^0.34 - 0.1*capital - consumption;
  end Ramsey;

  model Goddard "A sounding rocket"
    input Real thrust(start=1.5, min=0, max=3.5);
    Real h(start=1, fixed=true), v(start=0, fixed=true), m(start=1, fixed=true, min=0.6);
  equation
    der(h) = v;
    der(v) = (thrust - 310*v^2*exp(500*(1 - h)))/m - 1/h^2;
    der(m) = -2*thrust;
  end Goddard;

  model CatalystMixing
    input Real share(start=0, min=0, max=1);
    Real a(start=1, fixed=true), b(start=0, fixed=true);
  equation
    der(a) = share*(10*b - a);
    der(b) = share*(a - 10*b) - (1 - share)*b;
  end CatalystMixing;

  model Fishery "Lotka and Volterra's two species"
    input Real fishing(start=0, min=0, max=1);
    Real prey(start=0.5, fixed=true), predators(start=0.7, fixed=true);
  equation
    der(prey) = prey*(1 - predators - 0.4*fishing);
    der(predators) = predators*(prey - 1 - 0.2*fishing);
  end Fishery;

  model Unicycle
    input Real speed(start=0, min=-1, max=1), turn(start=0, min=-1.5, max=1.5);
    Real x(start=0, fixed=true), y(start=2, fixed=true), course(start=0, fixed=true);
  equation
    der(x) = speed*cos(course);
    der(y) = speed*sin(course);
    der(course) = turn;
  end Unicycle;

  model Car "A kinematic bicycle"
    input Real throttle(start=0, min=-3, max=2), steer(start=0, min=-0.5, max=0.5);
    Real x(start=0, fixed=true), y(start=0, fixed=true);
    Real course(start=0, fixed=true), v(start=5, fixed=true);
  equation
    der(x) = v*cos(course);
    der(y) = v*sin(course);
    der(course) = v*tan(steer)/2.7;
    der(v) = throttle;
  end Car;

  model Rayleigh "A tunnel-diode oscillator"
    input Real u(start=0);
    Real x1(start=-5, fixed=true), x2(start=-5, fixed=true);
  equation
    der(x1) = x2;
    der(x2) = -x1 + x2*(1.4 - 0.14*x2^2) + 4*u;
  end Rayleigh;

  model Duffing "Two wells, from the hump between them"
    input Real u(start=0, min=-0.5, max=0.5);
    Real x(start=0, fixed=true), v(start=0, fixed=true);
  equation
    der(x) = v;
    der(v) = x - x^3 - 0.2*v + u;
  end Duffing;

  model Zermelo "A boat in a sheared current"
    input Real course(start=0, min=-4, max=4);
    Real x(start=3.66, fixed=true), y(start=-1.86, fixed=true);
  equation
    der(x) = cos(course) - y;
    der(y) = sin(course);
  end Zermelo;

  model Levitation "A steel ball under a magnet, in SI and with no nominal values"
    input Real voltage(start=8, min=0, max=24);
    Real gap(start=0.012, fixed=true, min=0.002), v(start=0, fixed=true);
    Real current(start=0.8, fixed=true);
  equation
    der(gap) = v;
    der(v) = 9.81 - 1.2e-3*(current/gap)^2;
    0.1*der(current) = voltage - 10*current;
  end Levitation;

  model Evaporator "Newell and Lee's, in minutes"
    input Real steam(start=194.7, min=100, max=400), water(start=208, min=100, max=400);
    Real X(start=27, fixed=true), P(start=50.5, fixed=true, min=40, max=80);
    Real T = 0.5616*P + 0.3126*X + 48.43;
    Real Q = 9.6*(0.1538*steam + 90 - T);
    Real vapour = (Q - 0.7*(T - 40))/38.5;
    Real condensate = 6.84*(0.507*P + 30)/(1 + 6.84/(0.14*water))/38.5;
  equation
    20*der(X) = 50 - (10 - vapour)*X;
    4*der(P) = vapour - condensate;
  end Evaporator;

  model FourTanks "Johansson's, in SI, and empty at first"
    parameter Real A = 3e-3, a = 6.5e-6, g = 9.81;
    input Real q[2](each start=0, each min=0, each max=2e-5);
    Real h[4](each start=0, each fixed=true, each min=0, each max=0.2);
    Real outflow[4] = a*sqrt(2*g*h);
  equation
    A*der(h[1]) = 0.43*q[1] + outflow[3] - outflow[1];
    A*der(h[2]) = 0.34*q[2] + outflow[4] - outflow[2];
    A*der(h[3]) = 0.66*q[2] - outflow[3];
    A*der(h[4]) = 0.57*q[1] - outflow[4];
  end FourTanks;

  model Epidemic "Kermack and McKendrick's, in people and days"
    input Real distancing(start=0, min=0, max=0.8);
    Real S(start=1e7, fixed=true), I(start=1e4, fixed=true);
  equation
    der(S) = -3e-8*(1 - distancing)*S*I;
    der(I) = 3e-8*(1 - distancing)*S*I - 0.1*I;
  end Epidemic;

  model Satellite "Euler's equations, with thrusters on two axes"
    input Real torque[2](each start=0, each min=-20, each max=20);
    Real w[3](start={0.05, -0.03, 0.02}, each fixed=true);
  equation
    1200*der(w[1]) = -900*w[2]*w[3] + torque[1];
    2200*der(w[2]) = 1900*w[3]*w[1] + torque[2];
    3100*der(w[3]) = -1000*w[1]*w[2];
  end Satellite;
end Classic;
