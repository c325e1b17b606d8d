function mpc = pglib_opf_case5_pjm__sad
% Data from the IEEE PES Power Grid Library (PGLib-OPF) v23.07, https://github.com/power-grid-lib/pglib-opf,
% under the Creative Commons Attribution 4.0 licence, https://creativecommons.org/licenses/by/4.0/.
% Written by scripts/write_cases.py: the numbers are unchanged, optional columns are filled with their
% defaults, and area data and row comments are left out. The original's attribution notice follows.
%
%    CASE5  Power flow data for modified 5 bus, 5 gen case based on PJM 5-bus system
%    Please see CASEFORMAT for details on the case file format.
%
%    Based on data from ...
%      F.Li and R.Bo, "Small Test Systems for Power System Economic Studies",
%      Proceedings of the 2010 IEEE Power & Energy Society General Meeting
%
%    Created by Rui Bo in 2006, modified in 2010, 2014.
%
%    Copyright (c) 2010 by The Institute of Electrical and Electronics Engineers (IEEE)
%    Licensed under the Creative Commons Attribution 4.0
%    International license, http://creativecommons.org/licenses/by/4.0/
%
%    Contact M.E. Brennan (me.brennan@ieee.org) for inquries on further reuse of
%    this dataset.

mpc.version = '2';
mpc.baseMVA = 100;

%	BUS_I	BUS_TYPE	PD	QD	GS	BS	BUS_AREA	VM	VA	BASE_KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	300	98.61	0	0	1	1	0	230	1	1.1	0.9;
	3	2	300	98.61	0	0	1	1	0	230	1	1.1	0.9;
	4	3	400	131.47	0	0	1	1	0	230	1	1.1	0.9;
	5	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
];

%	GEN_BUS	PG	QG	QMAX	QMIN	VG	MBASE	GEN_STATUS	PMAX	PMIN	PC1	PC2	QC1MIN	QC1MAX	QC2MIN	QC2MAX	RAMP_AGC	RAMP_10	RAMP_30	RAMP_Q	APF
mpc.gen = [
	1	20	0	30	-30	1	100	1	40	0	0	0	0	0	0	0	0	0	0	0	0;
	1	85	0	127.5	-127.5	1	100	1	170	0	0	0	0	0	0	0	0	0	0	0	0;
	3	260	0	390	-390	1	100	1	520	0	0	0	0	0	0	0	0	0	0	0	0;
	4	100	0	150	-150	1	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0;
	5	300	0	450	-450	1	100	1	600	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	F_BUS	T_BUS	BR_R	BR_X	BR_B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	BR_STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	2	0.00281	0.0281	0.00712	400	400	400	0	0	1	-1.33164584752	1.33164584752;
	1	4	0.00304	0.0304	0.00658	426	426	426	0	0	1	-1.33164584752	1.33164584752;
	1	5	0.00064	0.0064	0.03126	426	426	426	0	0	1	-1.33164584752	1.33164584752;
	2	3	0.00108	0.0108	0.01852	426	426	426	0	0	1	-1.33164584752	1.33164584752;
	3	4	0.00297	0.0297	0.00674	426	426	426	0	0	1	-1.33164584752	1.33164584752;
	4	5	0.00297	0.0297	0.00674	240	240	240	0	0	1	-1.33164584752	1.33164584752;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST1	COST2	COST3
mpc.gencost = [
	2	0	0	3	0	14	0;
	2	0	0	3	0	15	0;
	2	0	0	3	0	30	0;
	2	0	0	3	0	40	0;
	2	0	0	3	0	10	0;
];
