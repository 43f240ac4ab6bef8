"""Solving congestion games."""
