function mpc = pglib_opf_case3_lmbd__api
% Data from the IEEE PES Power Grid Library (PGLib-OPF) v23.07, https://github.com/power-grid-lib/pglib-opf,
% under the Creative Commons Attribution 4.0 licence, https://creativecommons.org/licenses/by/4.0/.
% Written by scripts/write_cases.py: the numbers are unchanged, optional columns are filled with their
% defaults, and area data and row comments are left out. The original's attribution notice follows.
%
%    The semidefinite relaxation of the OPF problem successfully solves
%    this network with a value of 60 MVA for the line-flow limit on the line from
%    bus 2 to bus 3. The semidefinite relaxation fails to give a physically
%    meaningful solution to this network with a value of 50 MVA for the line-flow
%    limit on this line. See the following publication for further details.
%
%    Lesieutre, B.C. & Molzahn, D.K. & Borden, AR. & Demarco, C.L.,
%    "Examining the Limits of the Application of Semidefinite Programming to Power Flow Problems",
%    49th Annual Allerton Conference on Communication, Control, and Computing (Allerton),
%    September, 2011, pp. 1492-1499
%
%    opt objective value:  5812.64 $/hr
%
%     Bus      Voltage          Generation             Load          Lambda($/MVA-hr)
%      #   Mag(pu) Ang(deg)   P (MW)   Q (MVAr)   P (MW)   Q (MVAr)     P        Q
%    ----- ------- --------  --------  --------  --------  --------  -------  -------
%        1  1.100    0.000*   148.07     54.70    110.00     40.00    37.575     -
%        2  0.926    7.259    170.01     -8.79    110.00     40.00    30.101     -
%        3  0.900  -17.267      0.00     -4.84     95.00     50.00    45.537     -
%                            --------  --------  --------  --------
%                   Total:    318.07     41.06    315.00    130.00
%
%    Copyright (c) 2011 by The Institute of Electrical and Electronics Engineers (IEEE)
%    Licensed under the Creative Commons Attribution 4.0
%    International license, http://creativecommons.org/licenses/by/4.0/
%
%    Contact M.E. Brennan (me.brennan@ieee.org) for inquries on further reuse of
%    this dataset.

mpc.version = '2';
mpc.baseMVA = 100;

%	BUS_I	BUS_TYPE	PD	QD	GS	BS	BUS_AREA	VM	VA	BASE_KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	3	147.08	40	0	0	1	1	0	240	1	1.1	0.9;
	2	2	147.08	40	0	0	1	1	0	240	1	1.1	0.9;
	3	2	127.03	50	0	0	1	1	0	240	1	1.1	0.9;
];

%	GEN_BUS	PG	QG	QMAX	QMIN	VG	MBASE	GEN_STATUS	PMAX	PMIN	PC1	PC2	QC1MIN	QC1MAX	QC2MIN	QC2MAX	RAMP_AGC	RAMP_10	RAMP_30	RAMP_Q	APF
mpc.gen = [
	1	153.5	0	1000	-1000	1	100	1	307	0	0	0	0	0	0	0	0	0	0	0	0;
	2	107	0	1000	-1000	1	100	1	214	0	0	0	0	0	0	0	0	0	0	0	0;
	3	0	0	1000	-1000	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	F_BUS	T_BUS	BR_R	BR_X	BR_B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	BR_STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	3	0.065	0.62	0.45	9000	9000	9000	0	0	1	-30	30;
	3	2	0.025	0.75	0.7	50	50	50	0	0	1	-30	30;
	1	2	0.042	0.9	0.3	9000	9000	9000	0	0	1	-30	30;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST1	COST2	COST3
mpc.gencost = [
	2	0	0	3	0.11	5	0;
	2	0	0	3	0.085	1.2	0;
	2	0	0	3	0	0	0;
];
