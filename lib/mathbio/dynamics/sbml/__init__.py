"""SBML in and out. Only this file may load with `mathbio.dynamics`, since libSBML is slow to."""
